"""Publishers' formats, named datasets and downloads."""
