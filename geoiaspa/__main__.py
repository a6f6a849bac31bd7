from geoiaspa.cli import main

main()
