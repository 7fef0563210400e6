package rest

import (
	"encoding/xml"
	"errors"
	"slices"
	"strings"

	"ticketfs/ticketauth"
	"ticketfs/vault"
)

// metadataListing is also what a change sends, so that a listing can be sent back as it came.
type metadataListing struct {
	strict
	Type    string              `json:"objectType" xml:"objectType,attr"`
	Entries list[metadataEntry] `json:"metadataEntries" xml:"metadataEntries"`
	Path    string              `json:"uniqueNameString" xml:"uniqueNameString"`
}

func (metadataListing) root() string { return "metadataListing" }

type metadataEntry struct {
	strict
	position
	Attribute scalar `json:"attribute" xml:"attribute"`
	Unit      scalar `json:"unit" xml:"unit"`
	Value     scalar `json:"value" xml:"value"`
}

type metadataResults []metadataResult

func (metadataResults) root() string { return "collection" }

// MarshalXML puts the namespace on the entries and not on the top, as the original does for a bare list.
func (results metadataResults) MarshalXML(encoder *xml.Encoder, start xml.StartElement) error {
	start.Name.Local = results.root()
	return encoder.EncodeElement(struct {
		Entries []metadataResult `xml:"ns2:metadataOperationResultEntry"`
	}{results}, start)
}

type metadataResult struct {
	Status    string `json:"resultStatus" xml:"resultStatus,attr"`
	Attribute string `json:"attributeString" xml:"attributeString"`
	Message   string `json:"message" xml:"message"`
	Unit      string `json:"unit" xml:"unit"`
	Value     string `json:"valueString" xml:"valueString"`
}

func (r *request) showMetadata() (metadataListing, error) {
	found, err := r.Find(r.Names)
	if err != nil {
		return metadataListing{}, err
	}
	avus, err := r.View.AVUs(found.ID)
	out := metadataListing{Type: objectType(found.IsCollection()), Path: strings.Join(r.Names, "/")}
	for i, avu := range avus {
		out.Entries = append(out.Entries, metadataEntry{
			position: positionOf(i, len(avus)), Attribute: scalar(avu.Attribute), Value: scalar(avu.Value), Unit: scalar(avu.Unit),
		})
	}
	return out, err
}

func (r *request) addMetadata(in metadataListing) (metadataResults, error) {
	return r.changeMetadata(in.Entries, r.View.AddAVUs)
}

func (r *request) removeMetadata(in metadataListing) (metadataResults, error) {
	return r.changeMetadata(in.Entries, func(id vault.ID, avus []vault.AVU) (faults []error, _ error) {
		for _, avu := range avus {
			err := r.View.RemoveAVU(id, avu)
			if err != nil && !errors.Is(err, vault.NoAttribute) {
				return nil, err
			}
			faults = append(faults, err)
		}
		return faults, nil
	})
}

// changeMetadata gives each entry its own result. Only a refusal, a ticket's limit or a failure ends the whole request.
func (r *request) changeMetadata(entries []metadataEntry, change func(vault.ID, []vault.AVU) ([]error, error)) (metadataResults, error) {
	if len(entries) == 0 {
		return nil, vault.Invalid.Errorf("the body has no metadataEntries")
	}
	var avus []vault.AVU
	for _, entry := range entries {
		avus = append(avus, vault.AVU{Attribute: string(entry.Attribute), Value: string(entry.Value), Unit: string(entry.Unit)})
	}
	var faults []error
	found, err := r.Find(r.Names)
	if err == nil {
		err = r.View.Require("change metadata", ticketauth.Write, found.ID)
	}
	if err == nil {
		faults, err = change(found.ID, avus)
	}
	if err != nil {
		faults = slices.Repeat([]error{err}, len(avus))
	}
	var results metadataResults
	for i, avu := range avus {
		err := faults[i]
		result := metadataResult{Status: "OK", Attribute: avu.Attribute, Value: avu.Value, Unit: avu.Unit}
		if err != nil {
			if result.Status, result.Message = resultStatuses[vault.KindOf(err)], err.Error(); result.Status == "" {
				return nil, err
			}
		}
		results = append(results, result)
	}
	return results, nil
}

var resultStatuses = map[vault.Kind]string{
	vault.NoAttribute: "OK", // As with every other deletion, it is enough that the thing is gone.
	vault.Exists:      "DUPLICATE_AVU",
	vault.NotFound:    "MISSING_METADATA_TARGET",
	vault.Invalid:     "OTHER_ERROR",
	vault.NameTooLong: "OTHER_ERROR",
	vault.TooLarge:    "OTHER_ERROR",
	vault.NoSpace:     "OTHER_ERROR",
}
