"""The mathematics: models, the window, bounds, arrival costs and solvers."""
