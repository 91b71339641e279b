"""The monitor: a page to watch and review in, and FDSN services, for one result folder.

It runs on threads of its own and pushes nothing. A page asks for what is new since it last asked, so a viewer that is
slow, or has stopped, holds no memory and keeps nobody waiting.
"""
