"""The page that shows a timetable."""
