package main

type paperCommand struct{}
