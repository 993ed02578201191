"""What every layer uses: errors, logging, timers and retries, and a chip's scale of levels."""
