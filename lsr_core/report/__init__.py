"""Present a run's tables to people: the page, the workbook and alerts."""
