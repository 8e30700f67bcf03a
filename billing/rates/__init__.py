"""Rate schedules as staff work with them: the sheet, its editor, trials, import and export."""
