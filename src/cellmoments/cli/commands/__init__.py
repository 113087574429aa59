"""One module for each command, named after it. Each imports numpy and the library only once it runs."""
