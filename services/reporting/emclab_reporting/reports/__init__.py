"""Test reports: one data model, laid out once, and written as PDF, XLSX and JSON."""
