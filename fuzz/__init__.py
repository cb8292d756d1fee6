"""Coverage-guided fuzzing of the parsers, and of the engine behind them: `make fuzz`."""
