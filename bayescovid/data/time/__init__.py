"""Weeks, periods, gaps and irregular reports."""
