# Copy this into the folder with your files.
#
#     make             builds and verifies X.ibb for each X.fq.gz
#     make TOOL=bwa    builds and verifies the index bwa/X for each X.fa or X.fa.gz
#
# After an interruption of any kind, run make again: the programs leave no half-written file
# that could pass for a finished one, and the BWT of reads goes on from its checkpoint.

# For example: make FLAGS='-t 8 --memory 16G'
FLAGS =
TOOL =

.PHONY: all
ifeq ($(TOOL),)
all: $(patsubst %.fq.gz,%.verified,$(wildcard *.fq.gz))
else
all: $(patsubst %.fa,$(TOOL)/%.verified,$(patsubst %.gz,%,$(wildcard *.fa *.fa.gz)))
endif

# Keeps the stores and the BWTs. A store that you delete is made again only if it is needed.
.SECONDARY:

# A checkpoint of an earlier store would be refused.
%.words: %.fq.gz
	rm -rf $*.checkpoint
	ibb-prep $(FLAGS) $< -o $@

%.ibb: %.words
	ibb-build $(FLAGS) $< -o $@ --checkpoint $*.checkpoint
	rm -rf $*.checkpoint

%.verified: %.ibb %.fq.gz
	ibb-inspect verify $(FLAGS) $< --against $*.fq.gz
	touch $@

# An index is a set of files, so an empty file stands for it.
define index
	mkdir -p $(TOOL)
	ibb-index $(FLAGS) --for $(TOOL) $< -o $(TOOL)/$*
	ibb-inspect verify $(FLAGS) $(TOOL)/$* --against $<
	touch $@
endef

$(TOOL)/%.verified: %.fa
	$(index)

$(TOOL)/%.verified: %.fa.gz
	$(index)
