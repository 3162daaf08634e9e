"""What any command needs of the machine: errors, safe files, who may read them, and progress. It loads quickly."""
