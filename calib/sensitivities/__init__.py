"""How far the premium moves under the choices that its interval leaves out."""
