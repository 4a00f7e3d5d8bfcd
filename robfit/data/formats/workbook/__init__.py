"""Spreadsheets, through python-calamine."""
