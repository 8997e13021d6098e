"""Filtering and scaling, as steps that replay on new rows."""
