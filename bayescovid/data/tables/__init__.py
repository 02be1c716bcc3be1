"""Panels, surveys, reports and responses: validation and cleaning."""
