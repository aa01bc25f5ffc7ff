"""The parts of a report. Each function turns data into blocks, in both languages at once."""
