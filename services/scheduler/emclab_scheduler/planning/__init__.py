"""The planner. It works in whole minutes from now, and knows no database, clock or network."""
