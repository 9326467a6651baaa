"""Systems that are not robots: linear models, users' classes, and the paper's plant."""
