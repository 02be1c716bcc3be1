"""Estimates of infections by region and date, and predictions of serosurveys."""
