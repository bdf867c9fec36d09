"""The methods that spiking decoders are compared with. Internal."""
