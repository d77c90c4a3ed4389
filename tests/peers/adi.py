"""Stands in for pyadi-iio, with the names of its ADAR1000 classes. Logs each latch to latched.txt."""


class Element:
    __slots__ = ("rx_attenuator", "rx_enable", "rx_gain", "rx_phase")


class adar1000_array:
    def __init__(self, uri, chip_ids, device_map, element_map, device_element_map):
        self.elements = {number: Element() for numbers in device_element_map.values() for number in numbers}

    def latch_rx_settings(self):
        with open("latched.txt", "a") as log:
            print(*(getattr(self.elements[number], "rx_phase", "-") for number in sorted(self.elements)), file=log)
