"""The front end of chip-first decoders, which controls the gain and survives broken channels.

Between the filters and the reference, it measures each channel (`measuring`), compares that with
training (`diagnosis`, against what `fitting` put in a `FrontEnd`), rebuilds broken channels and
applies one gain (`output`). `windows` does so for a cued decoder, and `running` for a continuous
one. docs/faults.md describes the method.

Everything that runs in a decoder is float32 arithmetic in a fixed order, without any function of
the maths library, so that C can give the same bits.
"""
