[Version] 2.0
# Hz S RI
[Number of Ports] 3
[Number of Frequencies] 1
[Reference] 50
50 50
[Matrix Format] Lower
[Network Data]
1e9 11 0
21 0 22 0
31 0 32 1 33 0
[End]
