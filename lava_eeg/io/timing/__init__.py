"""Turn time stamps into a sampling rate, gaps and the markers' places."""
