"""What MkDocs needs to build the manual, and the script that draws its pictures."""
