"""Plan a day for truck-mounted batteries on real streets and a real feeder."""
