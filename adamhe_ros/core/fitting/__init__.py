"""Find the noises, tails and delays under which a whole run is most probable."""
