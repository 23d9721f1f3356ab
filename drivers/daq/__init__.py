"""The parts of the NI-DAQmx driver. Only `plan` may be imported without loading nidaqmx."""
