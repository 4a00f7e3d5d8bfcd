"""One file per family of estimators; `registry` names them."""
