"""What does ngspice compute?"""
