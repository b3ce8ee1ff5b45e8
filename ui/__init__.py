"""The dock, its table model, map tools and canvas items."""
