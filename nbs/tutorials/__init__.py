"""The tutorial notebooks, shipped as package data."""
