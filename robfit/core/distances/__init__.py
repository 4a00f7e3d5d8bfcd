"""How far each row lies from the bulk of the others."""
