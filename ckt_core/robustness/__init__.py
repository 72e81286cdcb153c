"""What a set must survive: the rules, their exact test, and the guard and cuts for designs."""
