"""Every option, declared once for the command line and Python alike. Nothing here needs numpy."""
