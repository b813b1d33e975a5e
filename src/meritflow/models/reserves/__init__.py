"""Reserve markets with interruptible load, after Dunn, Zakeri and Downward."""
