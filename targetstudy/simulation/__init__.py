"""Invented health systems, whose true disparities are known. No record here is a real patient's."""
