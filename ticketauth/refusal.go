package ticketauth

// Refusal is the reason why a ticket does not work. Its text is fit to show to the holder.
type Refusal string

func (r Refusal) Error() string { return string(r) }

// Why a ticket is refused.
const (
	Unknown        Refusal = "unknown ticket: check the string, or ask for a new one"
	Revoked        Refusal = "the ticket was revoked: ask for a new one"
	ItemDeleted    Refusal = "the ticket ended when its item was deleted"
	Expired        Refusal = "the ticket has expired: ask its issuer to extend it"
	UsedUp         Refusal = "the ticket has no uses left: ask its issuer for more"
	IssuerDisabled Refusal = "the ticket's issuer is disabled or deleted: ask an owner for a new ticket"
	IssuerLostOwn  Refusal = "the ticket's issuer no longer has own on its item: ask an owner for a new ticket"
	Trashed        Refusal = "the ticket's item is in the trash"
	MovedAway      Refusal = "what the ticket gave access to has been moved out of its reach: ask for a new one"
	OutOfReach     Refusal = "that path is outside the ticket's reach"
	WrongUser      Refusal = "the ticket is restricted to other users or groups: log in as one of them"
	WrongHost      Refusal = "the ticket is restricted to other hosts: use it from one of them"
)
