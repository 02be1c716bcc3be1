"""Covariates, mediators and path effects, shared by the two infection models."""
