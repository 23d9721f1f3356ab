import os

# These send POSIX signals to process groups.
collect_ignore_glob = ["test_wire_*.py"] if os.name == "nt" else []
