"""One file for each family of estimators. `robfit.core.methods.registry` names them."""
