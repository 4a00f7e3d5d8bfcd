"""How the rows came about: in clusters, in time, or as counts of like rows."""
