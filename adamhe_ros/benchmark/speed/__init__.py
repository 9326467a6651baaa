"""Speed, measured side by side with a peer and with a Kalman filter."""
