"""Train physics: how a train runs between stops, and what it draws."""
