package main

type scalingCommand struct{}
