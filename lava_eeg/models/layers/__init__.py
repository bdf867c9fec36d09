"""Trainable layers in (batch, time, ..., feature) order. Each exports the stage that deploys it."""
