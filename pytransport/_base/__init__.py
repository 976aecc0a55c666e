"""What every layer needs: argument checks, the native module, memory and progress."""
