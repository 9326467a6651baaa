"""A user's `Model`: calling it, differentiating it and integrating it."""
