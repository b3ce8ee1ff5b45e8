"""The widgets that the dock is made of."""
