"""The input layer. Each folder imports only those before it: sources, files, tables, study."""
