"""Start real nodes on loopback, and talk to them."""
