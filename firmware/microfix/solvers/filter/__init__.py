"""The default mode: carriers, a second band and a Kalman filter on top of the single-epoch solution."""
