"""Coupled generator decomposition (Olsen, Nielsen and Mørup)."""
