"""Small simulated recordings to practise on. Each has its truth in a file of its own."""
