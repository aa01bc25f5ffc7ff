"""A backup is a ZIP file of SQLite databases, laid out like a data folder, whichever database the lab runs on."""
