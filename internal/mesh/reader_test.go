package mesh_test

import (
	"github.com/ddsolve/ddsolve/internal/input/gmsh"
	"github.com/ddsolve/ddsolve/internal/mesh"
)

func init() { mesh.ReadGmsh, mesh.ParseGmsh = gmsh.Read, gmsh.Parse }
