"""The options of single methods. The module NAME holds the table [calculation.NAME], as the class Name."""
