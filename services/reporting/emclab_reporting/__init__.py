"""The one HTTP address of the lab: API, dashboard, live feed and reports. Internal."""
