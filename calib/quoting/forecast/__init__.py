"""The draws as they will stand when cover starts, which every product is made from."""
