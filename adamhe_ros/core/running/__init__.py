"""Running in time: checking what arrives, predicting, gating, and when to solve or restart."""
