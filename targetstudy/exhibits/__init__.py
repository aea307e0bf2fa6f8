"""From masked results to tables, figures and sentences. Never sees a patient's row."""
