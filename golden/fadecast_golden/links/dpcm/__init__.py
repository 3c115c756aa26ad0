"""Sayood's joint source and channel coding of DPCM."""
