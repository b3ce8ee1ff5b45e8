"""How good a fit is: cross-validation, blunders, model choice and distortion."""
