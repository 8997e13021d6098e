"""What callers pass: tables of any kind, and checked arguments."""
