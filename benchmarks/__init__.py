"""Speed and memory targets. `./run bench` measures them on this machine and says which hold."""
