"""One pass of the engine over a recording."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager

from microfix.receiver import Receiver

from microfix.core.epoch import Epoch
from microfix.core.fix import Fix
from microfix.settings import Settings
from microfix_host.inputs import Item, Recording, open_recording
from microfix_host.inputs.items import give, time_text
from microfix_host.progress import progress_bar
from microfix_host.solving.base_check import checking_base
from microfix_host.solving.options import RELATIVE_MODES, Request
from microfix_host.solving.summary import Summary


class Run:
    """Iterate over it, once, for a Fix at every epoch, with a position or not. Then `summary` is complete."""

    def __init__(
        self,
        request: Request,
        recording: Recording,
        settings: Settings,
        advance: Callable[..., None],
    ) -> None:
        self.request = request
        self.recording = recording
        self.settings = settings
        self.summary = Summary(recording, settings)
        self.is_live = recording.source.origin.size is None  # a pipe or a port: each fix is wanted at once
        self._advance = advance

    def __iter__(self) -> Iterator[Fix]:
        summary, origin = self.summary, self.recording.source.origin
        items: Iterable[Item] = self.recording
        if self.recording.base:
            items = checking_base(items, self.settings, summary.base_stated_by, summary.notes.append)
        for fix in self._solve_here(items):
            summary.add(fix)
            self._advance(origin.position, f"{summary.fixes:,} fixes")
            yield fix

    def _solve_here(self, items: Iterable[Item]) -> Iterator[Fix]:
        receiver = Receiver(self.settings)
        for item in items:
            yield from give(receiver, item)
        yield from receiver.finish()
        self.summary.counters = dict(receiver.counters)
        self.summary.has_ionosphere = receiver.store.ionosphere is not None
        self.summary.broadcast_leap_s = receiver.store.broadcast_leap_s


@contextmanager
def open_run(
    request: Request, sky: bool = False, on_epoch: Callable[[Epoch], object] | None = None, progress: bool = True
) -> Iterator[Run]:
    """Open all the inputs, and refuse what cannot work. `on_epoch` sees each of the rover's epochs, with every band."""
    settings = request.settings(sky)
    is_relative = settings.mode in RELATIVE_MODES
    base_path = request.base_path if is_relative else None
    first_band_only = settings.mode == "single" and not on_epoch
    with ExitStack() as stack:
        recording = stack.enter_context(
            open_recording(request.input_path, request.nav_paths, base_path, settings, first_band_only, on_epoch)
        )
        _check_navigation(recording, request)
        advance = stack.enter_context(progress_bar("Solving", recording.source.origin.size, progress))
        run = Run(request, recording, settings, advance)
        if recording.base:
            settings.base_ecef_um, run.summary.base_stated_by = recording.base.position()
        elif request.base_path is not None:
            run.summary.notes.append(f"--mode {settings.mode} does not use --base: add --mode dgnss or --mode rtk")
        yield run


def _check_navigation(recording: Recording, request: Request) -> None:
    if recording.navigation.ephemerides:
        return
    if request.nav_paths:
        raise recording.source.refusal(
            f"{', '.join(request.nav_paths)} holds no ephemeris that can be used: give --nav a file with GPS or QZSS "
            "LNAV, GLONASS FDMA, Galileo, or BeiDou D1 and D2"
        )
    if recording.observations and not (recording.base and not recording.base.observations):
        first = next(recording.observations.epochs(), None)
        date = f", from {time_text(first.time_s)}," if first else ""
        raise recording.source.refusal(
            f"RINEX observations{date} hold no orbits: add that day's navigation file with --nav FILE"
        )
