"""The command line. numpy and pandas are imported only once a command runs."""
