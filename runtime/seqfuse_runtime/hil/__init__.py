"""Hardware in the loop: reaching a device, and holding it to the host's kernel. See docs/firmware.md."""
