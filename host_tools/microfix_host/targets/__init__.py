"""The engine on MicroPython without hardware: the emulated Cortex-M4F, the unix port, and WebAssembly with ulab."""

from microfix_host.targets.launch import ScriptError, run_script

__all__ = ["ScriptError", "run_script"]
